"""What a model is: components, mechanisms, baseline, and the model file."""
