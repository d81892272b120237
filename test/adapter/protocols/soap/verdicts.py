"""Prints whether libxml2 finds the body of each envelope valid. Reads {"schema", "envelopes"} as JSON."""
import json
import sys

from lxml import etree

given = json.load(sys.stdin)
schema = etree.XMLSchema(etree.fromstring(given["schema"]))
print(json.dumps([schema.validate(etree.fromstring(text.encode())[-1][0]) for text in given["envelopes"]]))
