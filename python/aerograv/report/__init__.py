"""Self-contained HTML reports, and the figures that commands write."""
