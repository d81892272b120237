# The demo site's endpoints. The chart adds the password.
orders-out:
  env:
    AES_DIRECTION: outbound
    AES_QUEUE: orders
    AES_SERVICE_WSDL: http://demo:8081/shop?wsdl
    AES_SERVICE_USER: demo
    AES_INTERFACE: Orders
    AES_PHASES: "2"
    AES_POLL_INTERVAL: 1s
orders-in:
  env:
    AES_DIRECTION: inbound
    AES_QUEUE: orders
    AES_SERVICE_WSDL: http://demo:8081/warehouse?wsdl
    AES_SERVICE_USER: demo
    AES_INTERFACE: Orders
