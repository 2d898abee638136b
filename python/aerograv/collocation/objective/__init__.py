"""The one objective of a fit, and the driver that raises it."""
