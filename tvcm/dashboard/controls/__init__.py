"""The sidebar of settings, and the widgets that it shares with the tabs."""
