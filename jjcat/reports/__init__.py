"""The folders and pages that hold a run's tables and figures."""
