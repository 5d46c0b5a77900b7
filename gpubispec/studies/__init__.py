"""Studies: their settings, the published presets, and the one runner for all of them."""
