"""From a height map to figures with their uncertainty: steps, profiles, volumes and roughness."""
