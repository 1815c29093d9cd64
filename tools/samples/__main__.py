from .. import ROOT
from .surveys import sample_files

for name, text in sample_files().items():
    path = ROOT / "plugin" / "samples" / name
    path.parent.mkdir(exist_ok=True)
    path.write_bytes(text.encode())
    print(path.relative_to(ROOT))
