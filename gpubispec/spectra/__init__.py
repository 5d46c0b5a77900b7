"""What is computed: estimators, windows, regions and results."""
