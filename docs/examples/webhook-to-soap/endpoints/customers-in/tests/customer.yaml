now: 2026-12-24T18:13:12Z
message:
  id: 1001
  first_name: Zoë
  last_name: Example
calls:
  - request: saveCustomer
    body: |
      <ns1:saveCustomer xmlns:ns1="urn:crm">
        <customer>
          <number>1001</number>
          <name>Zoë Example</name>
        </customer>
      </ns1:saveCustomer>
    answer:
      body: |
        <S:Envelope xmlns:S="http://schemas.xmlsoap.org/soap/envelope/">
          <S:Body>
            <ns2:saveCustomerResponse xmlns:ns2="urn:crm">
              <receipt>1</receipt>
            </ns2:saveCustomerResponse>
          </S:Body>
        </S:Envelope>
outcome: delivered
