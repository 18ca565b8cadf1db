"""Self-contained HTML pages: no script, no outside request, every chart inline SVG."""
