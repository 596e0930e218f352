"""Fields typed as NAME=VALUE."""

import click
import pytest

from moorage.cli.pairs import read_pairs


@pytest.mark.parametrize(
    ("typed", "fields"),
    [
        ("power=1.5 redundant=false", {"power": 1.5, "redundant": False}),
        ("owner=1.10 labels.k8s.io/v=1.10", {"owner": "1.10", "labels": {"k8s.io/v": "1.10"}}),
        ('labels.zone=["a","b"]', {"labels": {"zone": ["a", "b"]}}),
        ("resources.row=2 resources.m=1Gi", {"resources": {"row": 2, "m": "1Gi"}}),
        ("devices.gpu.each.a.b=1", {"devices": {"gpu": {"each": {"a.b": 1}}}}),
        ("rooms=A devices=0,1", {"rooms": ["A"], "devices": ["0", "1"]}),
        ("path=a->b,c size.values=1,2", {"path": ["a", "b", "c"], "size": {"values": [1, 2]}}),
        ("power=1e999 size=[NaN]", {"power": "1e999", "size": "[NaN]"}),
    ],
)
def test_each_value_takes_the_type_of_its_field(typed, fields):
    assert read_pairs(typed.split()) == fields


@pytest.mark.parametrize("typed", ["cpu", "=1", "size=1 size=2", "size=1 size.values=2"])
def test_what_is_not_one_value_for_a_name_is_refused(typed):
    with pytest.raises(click.BadParameter):
        read_pairs(typed.split())
