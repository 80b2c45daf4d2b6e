import ast
from collections import Counter
from pathlib import Path

import kzcenter


def test_each_class_name_has_one_meaning():
    names = Counter(
        node.name.lstrip("_")
        for path in Path(kzcenter.__file__).parent.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text()))
        if isinstance(node, ast.ClassDef)
    )
    assert len(names) > 100
    assert [name for name, count in names.items() if count > 1] == []
