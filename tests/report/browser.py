"""Lay a page out in headless Chromium, and report what a reader would suffer."""

import html
import json
import os
import re
import shutil
import subprocess

import pytest

# The policy stops every request before it is made, and the listener records it.
WATCH = """<head>
<script>requests = [];
addEventListener("securitypolicyviolation", event => requests.push(event.blockedURI))</script>
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">"""
MEASURE = """<script>onload = () => setTimeout(() => {
  const seen = Array.from(document.querySelectorAll("iframe"), ({contentWindow: page}) => {
    const root = page.document.documentElement;
    page.document.querySelectorAll("details").forEach(fold => fold.open = true);
    return {overflow: root.scrollWidth - root.clientWidth, requests: page.requests};
  });
  document.body.textContent = "SEEN" + JSON.stringify(seen) + "SEEN";
}, 200)</script>"""
FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--virtual-time-budget=5000",
]
CLEAN = {"overflow": 0, "requests": []}


def inspect(page, folder, widths=(1280, 360)):
    """For each width, the pixels of sideways overflow and the addresses requested."""
    program = next(filter(None, map(shutil.which, ["chromium", "google-chrome"])), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    # Frames, because the window cannot be made as narrow as a phone.
    watched = html.escape(page.replace("<head>", WATCH, 1))
    frames = "".join(f'<iframe width="{width}" srcdoc="{watched}"></iframe>' for width in widths)
    wrapper = folder / "frames.html"
    wrapper.write_text(f'<meta charset="utf-8"><body>{frames}{MEASURE}', encoding="utf-8")
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    command = [program, *FLAGS, *as_root, f"--user-data-dir={folder / 'profile'}", "--dump-dom"]
    shown = subprocess.run(
        [*command, wrapper.as_uri()], capture_output=True, text=True, timeout=120, check=True
    )
    return json.loads(re.search(r"SEEN(\[.*\])SEEN", shown.stdout)[1])
