from tools.validation.page import PATH, page


def test_the_validation_page_is_current():
    assert PATH.read_text(encoding="utf-8") == page(), "run `python -m tools.validation`"
