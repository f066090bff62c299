"""Offline HTML reports with zoomable plots."""
