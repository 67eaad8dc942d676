"""What a load will draw next: the model, corrected by its own recent errors."""
