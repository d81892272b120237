"""Serves HTTPS behind gss-ntlmssp and, unlike Apache, checks the channel binding, as IIS can.

Arguments: port, certificate, key, scheme, and the hexadecimal fingerprint that a login must be bound to.
"""
import base64
import ssl
import sys
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import gssapi

port, certificate, key, scheme, fingerprint = sys.argv[1:]
binding = gssapi.raw.ChannelBindings(application_data=b"tls-server-end-point:" + bytes.fromhex(fingerprint))
NTLM = gssapi.OID.from_int_seq("1.3.6.1.4.1.311.2.2.10")


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    context = None

    def do_POST(self):
        self.rfile.read(int(self.headers.get("content-length", 0)))
        given, _, token = self.headers.get("authorization", "").partition(" ")
        if given != scheme:
            return self.answer(401, scheme)
        if not self.context:
            account = gssapi.Credentials(name=gssapi.Name("HTTP@erp", gssapi.NameType.hostbased_service), usage="accept", mechs=[NTLM])
            self.context = gssapi.SecurityContext(creds=account, usage="accept", channel_bindings=binding)
        try:
            reply = self.context.step(base64.b64decode(token))
            done = self.context.complete
        except gssapi.exceptions.GSSError as error:
            print(error, file=sys.stderr)
            return self.answer(401, scheme)
        if done:
            return self.answer(200)
        self.answer(401, f"{scheme} {base64.b64encode(reply).decode()}")

    def answer(self, status, challenge=None):
        self.send_response(status)
        if challenge:
            self.send_header("www-authenticate", challenge)
        self.send_header("content-length", "0")
        self.end_headers()


server = ThreadingHTTPServer(("127.0.0.1", int(port)), Handler)
tls = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
tls.load_cert_chain(certificate, key)
server.socket = tls.wrap_socket(server.socket, server_side=True)
server.serve_forever()
