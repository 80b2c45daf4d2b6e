"""Writing files safely, and the format of saved models and coresets."""
