"""Prints the Authorization header that botocore gives the request on standard input."""

import json
import sys

from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials

call = json.load(sys.stdin)
headers = {name: value for name, value in call["headers"].items() if name.startswith(("x-amz-", "content-type"))}
request = AWSRequest("POST", f"http://{call['headers']['host']}/", headers, call["body"].encode())
request.context["timestamp"] = headers["x-amz-date"]
signer = SigV4Auth(Credentials("made-up-id", "made/up+secret"), "kms", "eu-west-1")
message = signer.string_to_sign(request, signer.canonical_request(request))
signer._inject_signature_to_request(request, signer.signature(message, request))
print(request.headers["Authorization"])
