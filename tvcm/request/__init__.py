"""What the user asked for, checked and frozen, and its saved form."""
