"""The sidebar. It is added to `index.md` here, so that the page stays plain on a git host."""

SIDEBAR = {
    "Start here": ["from-the-paper", "from-a-map", "upgrading"],
    "Build a system": [
        "model",
        "composing",
        "control",
        "signals",
        "declarations",
        "junctions",
        "algebra",
    ],
    "Read real streets": ["maps", "gmns", "scenarios", "districts", "trips"],
    "Get answers": ["results", "what-if", "sweeps", "analysis", "retiming", "learning", "pictures"],
    "Shell and files": ["cli", "formats"],
    "About the toolkit": ["trust", "performance", "architecture"],
    "Reference": [
        "reference/towns",
        "reference/runs",
        "reference/sweeps",
        "reference/what-if",
        "reference/retiming",
        "reference/learning",
        "reference/pictures",
        "reference/files",
        "reference/blocks",
        "reference/traffic",
        "reference/authoring",
        "reference/analysis",
        "reference/minplus",
        "reference/maxplus",
    ],
}


def add_sidebar(app, page, source):
    if page == app.config.root_doc:
        for caption, pages in SIDEBAR.items():
            lines = ["```{toctree}", ":hidden:", f":caption: {caption}", "", *pages, "```"]
            source[0] += "\n\n" + "\n".join(lines)


def setup(app):
    app.connect("source-read", add_sidebar)
