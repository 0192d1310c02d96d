"""Survey: small samples of each frame in; what only the frames together can show, out."""
