"""What belongs to the camera and not to the specimen: uneven light, dust and hot pixels."""
