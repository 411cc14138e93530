"""What holds for a whole subject: the id, the clock, the outcome and being selected."""
