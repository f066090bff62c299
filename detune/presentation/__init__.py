"""What users see: terminal text, offline report pages and the live page."""
