"""What is written: pictures, saved stacks and video."""
