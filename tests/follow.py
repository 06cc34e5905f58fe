"""Follow a page of the manual in the current folder: python follow.py PAGE

Python blocks share their names. Shell blocks stop at the first error. A block of data is saved
under the last file name that the text before it mentions. Blocks of `text` show output.
"""

import re
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[1]


def follow(text):
    names = {"__name__": "__main__"}
    for block in re.finditer(r"^```(\w*)\n(.*?)^```", text, re.MULTILINE | re.DOTALL):
        kind, code = block.groups()
        if kind == "python":
            exec(code, names)
        elif kind == "sh":
            # Targets of make have runs of their own, and one of them is this test.
            code = re.sub(r"^make ", f"make --dry-run -C '{ROOT}' ", code, flags=re.MULTILINE)
            subprocess.run(["bash", "-euo", "pipefail", "-c", code], check=True)
        elif kind != "text":
            Path(re.findall(rf"`([\w-]+\.{kind})`", text[: block.start()])[-1]).write_text(code)


if __name__ == "__main__":
    sys.path.insert(0, "")  # as for a reader who starts Python in this folder
    follow(Path(sys.argv[1]).read_text())
