"""Starts the installed app by the command that is given, and gets an answer and a plot as its page would."""

import json
import re
import subprocess
import sys
from urllib.request import ProxyHandler, build_opener

fetch = build_opener(ProxyHandler({})).open

with subprocess.Popen(sys.argv[1:], stdout=subprocess.PIPE, text=True) as app:
    try:
        link = app.stdout.readline().strip()

        def work(operation, files, **arguments):
            asked = {"lane": "check", "operation": operation, "files": files, "arguments": arguments}
            outcome = json.loads(fetch(f"{link}work", json.dumps(asked).encode()).read().splitlines()[-1])
            assert "result" in outcome, outcome
            return outcome["result"]

        for name in re.findall(r'"(static/[^"]+)"', fetch(link).read().decode()):
            assert fetch(link + name).read()
        assert work("menus", {}) and work("open_tutorial", {})
        opened = work("open_example", {}, name="motorettes")
        files = {each["name"]: each["id"] for each in opened["files"]}
        assert "21,940" in work("answer", files, job=opened["job"])["key_figure"]
        assert work("plot", files, job=opened["job"], place=0)["series"]
    finally:
        app.terminate()
assert app.returncode == 0
print("The app works.")
