name: sweepfuse
display_name: sweepfuse
contributions:
  commands:
    - id: sweepfuse.fuse
      title: Fuse a focus stack
      python_name: sweepfuse.pipeline.napari_plugin.widget:FuseWidget
    - id: sweepfuse.open
      title: Open a saved stack
      python_name: sweepfuse.pipeline.napari_plugin.reader:reader_for
  widgets:
    - command: sweepfuse.fuse
      display_name: Fuse a focus stack
  readers:
    - command: sweepfuse.open
      filename_patterns: ["*stack.json"]
      accepts_directories: true
