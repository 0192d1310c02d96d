"""The napari plug-in. `napari.yaml` names its parts."""
