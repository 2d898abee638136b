"""The remove step: from surveys to residuals."""
