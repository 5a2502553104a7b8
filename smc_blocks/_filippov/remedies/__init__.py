"""What is done when the exact method stalls: find the cause, average, or take fixed steps."""
