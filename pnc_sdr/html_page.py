"""The frame and the style of our HTML pages, each of which needs no other file."""

import base64
from html import escape

_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c1c1c; background: white;
       max-width: 76rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
img { width: 100% }
.rows, pre { overflow-x: auto }
td { white-space: nowrap }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .3rem .7rem; text-align: right; vertical-align: top;
         border-bottom: 1px solid #ddd }
"""


def html_page(title: str, kind: str, own_style: str, body: str) -> str:
    return f"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{escape(title)}: a pnc-sdr {kind}</title>
<style>{_STYLE}{own_style}</style>
<h1>{escape(title)}</h1>
{body}
</html>
"""


def inline_image(png: bytes, description: str) -> str:
    data = base64.b64encode(png).decode()
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{data}">'
