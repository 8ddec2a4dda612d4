"""Imports only go down the layers that docs/development.md lists."""

import re

from studies import ROOT


def test_imports_only_go_down():
    rows = re.findall(r"^\| (`.*?`) \|", (ROOT / "docs/development.md").read_text("utf-8"), re.M)
    depth = {name: k for k, row in enumerate(rows) for name in re.findall(r"`(\w+)`", row)}
    for path in (ROOT / "corhf").rglob("*.py"):
        own = path.relative_to(ROOT / "corhf").parts[0].removesuffix(".py")
        imported = re.findall(
            r"(?:from|import) corhf(?:\.| import )([a-z]\w*)", path.read_text("utf-8")
        )
        for other in set(imported) - {own} if own != "__init__" else ():
            assert depth[other] > depth[own], f"{path} imports {other}"
