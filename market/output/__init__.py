"""Results as JSON, CSV and terminal text."""
