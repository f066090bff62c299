"""`python -m tools.validation`"""

from tools.validation.page import PATH, page

PATH.write_text(page(), encoding="utf-8", newline="\n")
print(f"Wrote {PATH}")
