"""What every part needs, and that knows no problem: errors, array types and progress."""
