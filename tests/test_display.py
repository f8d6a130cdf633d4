from xml.etree import ElementTree

import meco_cvx as meco

IDS = ["<script>&", "$x^$", "a\x1b[2J", "w" * 10_000]


def test_html_is_escaped_and_bounded():
    instance = meco.random_instance(0, 2000).replace(ids=[*IDS, *range(1996)])
    solution = meco.solve(instance)
    slots = meco.Schedule(instance.ids, [-1] * 2000, [0] * 2000, [1] * 2000)
    for thing in instance, solution, slots, meco.verify(instance, slots):
        html = thing._repr_html_()
        page = ElementTree.fromstring(html)
        assert page.find(".//script") is None
        assert "<script>&" in "".join(page.itertext())
        assert "$x^$" not in html
        assert " more</p>" in html
        assert len(html) < 20_000
