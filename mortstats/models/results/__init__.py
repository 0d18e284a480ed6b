"""What every fit can say about itself: its parameters, residuals, summary and plots."""
