"""Prints what libxml2 finds wrong with the body of an envelope. Reads {"schema", "envelope"} as JSON."""
import json
import sys

from lxml import etree

given = json.load(sys.stdin)
schema = etree.XMLSchema(etree.fromstring(given["schema"]))
schema.validate(etree.fromstring(given["envelope"].encode())[-1][0])
for error in schema.error_log:
    print(error.message)
