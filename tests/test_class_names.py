import re
from collections import Counter
from pathlib import Path

import bayesalt


def test_no_two_classes_share_a_name():
    texts = (each.read_text(encoding="utf-8") for each in Path(bayesalt.__file__).parent.rglob("*.py"))
    names = Counter(name for text in texts for name in re.findall(r"^class (\w+)", text, re.MULTILINE))
    assert len(names) > 100 and [name for name, count in names.items() if count > 1] == []
