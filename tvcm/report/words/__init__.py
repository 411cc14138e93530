"""Labels, findings, notes and warnings."""
