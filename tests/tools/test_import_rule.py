from sweepfuse.tools.import_rule import violations


def test_each_kind_of_wrong_import_is_found(tmp_path):
    files = {
        "stages/decide/__init__.py": "from ..geometry import pose\nfrom . import peaks",
        "stages/fuse/__init__.py": "from ..decide import x\nimport zmq\nfrom ...pipeline import y",
        "stages/capture/__init__.py": "import zmq\nfrom .. import fuse",
        "stages/geometry/__init__.py": "from ..imaging import jit\nfrom ..fuse import x",
        "pipeline/a.py": "from ..stages.fuse import x\nfrom ..tools import y",
        "pipeline/core/a.py": "from ..methods import x\nfrom ..live import y",
        "pipeline/live/a.py": "from ..core import x\nfrom ..offline import y",
        "pipeline/config/a.py": "from ..methods import x\nfrom ..core import y",
    }
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True)
        (tmp_path / name).write_text(text)
    assert [line.split()[0] for line in violations(tmp_path)] == [
        "stages/capture/__init__.py:2",
        "stages/fuse/__init__.py:1",
        "stages/fuse/__init__.py:2",
        "stages/fuse/__init__.py:3",
        "stages/geometry/__init__.py:2",
        "pipeline/a.py:2",
        "pipeline/config/a.py:2",
        "pipeline/core/a.py:2",
        "pipeline/live/a.py:2",
    ]
