# Values that use every option of the chart, with the built-in broker.
image: { repository: example.test/aes, tag: "1.10", pullSecrets: [pull] }
endpoints:
  OB_Orders:
    env: { AES_DIRECTION: outbound, AES_QUEUE: erp, AES_DRAIN_TIMEOUT: 1.5m, AES_MEMORY_LIMIT: 512MiB }
    secretEnv:
      AES_SERVICE_PASSWORD: { name: erp, key: password }
    files: { wsdl/erp.wsdl: <definitions/>, hooks.mjs: "export {};\n" }
    binaryFiles: { types.xsd: //48AA== }
    secretFiles:
      certs/client.p12: { name: erp }
    nodeSelector: { zone: erp }
  shared:
    env: { AES_DIRECTION: inbound, AES_QUEUE: erp, AES_EXCLUSIVE: false }
    replicas: 3
    readinessPath: /readyz
  hook:
    env: { AES_DIRECTION: outbound, AES_QUEUE: erp, AES_SOURCE: push, AES_PUSH_PORT: 8100, AES_PUSH_AUTH: none }
    replicas: 2
    push:
      service: { type: LoadBalancer, port: 80, annotations: { internal: "true" } }
      ingress: { host: hooks.example.test, path: /orders, className: web, annotations: { a: b }, tlsSecret: hooks }
  disabled:
    env: { AES_DIRECTION: inbound, AES_QUEUE: erp, AES_ENABLED: false }
defaults:
  env: { AES_INTERFACE: Orders, AES_SERVICE_URL: http://erp.test/ }
pods:
  nodeSelector: { disk: ssd }
  tolerations: [{ key: links, operator: Exists }]
  affinity:
    nodeAffinity:
      requiredDuringSchedulingIgnoredDuringExecution:
        nodeSelectorTerms: [{ matchExpressions: [{ key: arch, operator: Exists }] }]
  topologySpreadConstraints: [{ maxSkew: 1, topologyKey: zone, whenUnsatisfiable: ScheduleAnyway }]
  priorityClassName: links
  podLabels: { team: "7" }
  podAnnotations: { note: "yes" }
broker:
  env: { AES_MAX_QUEUE_LENGTH: 20000000 }
  files: { ca.pem: text }
  backups: { existingClaim: backups }
  storage: { size: 50Gi, className: fast }
  service: { type: LoadBalancer, annotations: { internal: "true" }, extraPorts: [{ name: stomp-tls, port: 61612 }] }
supervisor:
  env: { AES_HISTORY: 7d }
  storage: { size: 10Gi }
demo: { enabled: true }
ingress: { enabled: true, host: aes.example.test, className: web, annotations: { a: b }, tlsSecret: web }
networkPolicy:
  enabled: true
  metricsFrom: [{ namespaceSelector: { matchLabels: { name: monitoring } } }]
  brokerFrom: [{ ipBlock: { cidr: 192.0.2.0/24 } }]
  pushFrom: [{ ipBlock: { cidr: 198.51.100.0/24 } }]
podDisruptionBudget: { enabled: true }
serviceMonitor: { enabled: true, labels: { release: prometheus } }
prometheusRule: { enabled: true, labels: { release: prometheus } }
