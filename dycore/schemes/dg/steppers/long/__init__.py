"""Long steps for the atmosphere, by slowing its shortest gravity waves (docs/schemes/long-steps.md)."""
