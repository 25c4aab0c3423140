"""From series as read to what every model is fitted to: standardised scans inside their band."""
