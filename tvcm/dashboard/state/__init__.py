"""What the server holds for each visitor, and the jobs that change it."""
