"""A simulated microscope that knows its true picture and height."""
