"""The report: findings in words, figures, and the HTML page."""
