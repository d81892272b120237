# A customer whom the ERP has already is updated, and not made again.
message: { "number": "C1", "name": "Nordlys Bakeri", "credit": 12.50 }
calls:
  - request: GET /Customers?$filter=number eq 'C1'
    answer:
      body: { "value": [{ "ID": 7, "number": "C1", "@odata.etag": "v1" }] }
  - request: PATCH /Customers(7)
    headers: { "If-Match": "v1" }
    body: { "number": "C1", "name": "Nordlys Bakeri", "credit": 12.50 }
    answer:
      status: 204
outcome: delivered
