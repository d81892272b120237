# The demo site's endpoints, without its webhook. The chart adds the password.
orders-out:
  env:
    AES_DIRECTION: outbound
    AES_QUEUE: orders
    AES_SERVICE_WSDL: http://demo:8081/shop?wsdl
    AES_SERVICE_USER: demo
    AES_INTERFACE: Orders
    AES_PHASES: "2"
    AES_KEY: order
    AES_POLL_INTERVAL: 1s
orders-in:
  env:
    AES_DIRECTION: inbound
    AES_QUEUE: orders
    AES_SERVICE_WSDL: http://demo:8081/warehouse?wsdl
    AES_SERVICE_USER: demo
    AES_INTERFACE: Orders
customers-out:
  env:
    AES_DIRECTION: outbound
    AES_QUEUE: customers
    AES_PROTOCOL: http
    AES_SERVICE_URL: http://demo:8081/shop
    AES_SERVICE_USER: demo
    AES_SOURCE: changes
    AES_POP_OPERATION: GET /customers
    AES_POP_REQUEST: '{"since": $since, "offset": $offset}'
    AES_POP_RESULT: customers
    AES_KEY: number
    AES_CURSOR: changed
    AES_START_FROM: "2020-01-01T00:00:00Z"
    AES_POLL_INTERVAL: 2s
customers-in:
  env:
    AES_DIRECTION: inbound
    AES_QUEUE: customers
    AES_PROTOCOL: http
    AES_SERVICE_URL: http://demo:8081/warehouse
    AES_SERVICE_USER: demo
    AES_PUT_OPERATION: PUT /addresses/{number}
    AES_PUT_REQUEST: '{"name": name, "address": address}'
