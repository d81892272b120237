"""Prints the envelopes that zeep builds for a JSON list of {wsdl, operation, args, headers} on standard input."""
import json
import sys

import zeep
from lxml import etree


class LocalOnly(zeep.Transport):
    def load(self, url):
        if url.startswith("http"):
            raise OSError(f"not fetching {url}")
        return super().load(url)


def envelope(call):
    client = zeep.Client(call["wsdl"], transport=LocalOnly())
    headers = {"_soapheaders": call["headers"]} if "headers" in call else {}
    message = client.create_message(client.service, call["operation"], **call["args"], **headers)
    return etree.tostring(message, encoding="unicode")


json.dump([envelope(call) for call in json.load(sys.stdin)], sys.stdout)
