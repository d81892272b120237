# "aes values SITE" writes these from an existing site.

image:
  # Build the image and push it to a registry of yours first.
  repository: asyncendpoint
  # By default, the chart's appVersion.
  tag: ""
  # sha256:…; it wins over the tag.
  digest: ""
  pullPolicy: IfNotPresent
  # The names of Secrets.
  pullSecrets: []

# What the names of all objects start with. By default, the release's name.
fullnameOverride: ""

# One Deployment each. The key is the endpoint's name.
endpoints: {}
#  OB_Orders:
#    # The variables of endpoint.env. They are literal: neither Helm nor Kubernetes expands anything.
#    # AES_MEMORY_LIMIT sets the memory limit, and AES_ENABLED=false leaves no pod.
#    env:
#      AES_DIRECTION: outbound
#      AES_QUEUE: orders
#      AES_INTERFACE: Orders
#      AES_SERVICE_WSDL: wsdl/erp.wsdl
#      AES_SERVICE_USER: link
#    # Variables from Secrets of yours. By default, the key is the variable's name.
#    secretEnv:
#      AES_SERVICE_PASSWORD: { name: erp, key: password }
#    # The endpoint's folder, by path: text, base64, and keys of Secrets (by default, the file's name).
#    files:
#      wsdl/erp.wsdl: <definitions …
#    binaryFiles: {}
#    secretFiles:
#      client.p12: { name: erp }
#    # More than one needs a push endpoint, or an inbound one with AES_EXCLUSIVE=false, which gives up order.
#    replicas: 1
#    # With AES_SOURCE=push, the endpoint gets a Service for its senders, and with this an Ingress.
#    push:
#      service: { type: ClusterIP, port: 8100, annotations: {} }
#      ingress: { host: hooks.example.com, path: /, className: "", annotations: {}, tlsSecret: "" }

# For every endpoint, as in aes.env. It takes an endpoint's keys, except replicas and push.
defaults:
  env: {}
  resources:
    requests: { cpu: 25m, memory: 128Mi }
    # A 16 MiB message needs this much.
    limits: { memory: 1Gi }
  # /readyz counts an endpoint as ready only while its state is "running". A pause, or the outage of a
  # service, then fails "helm upgrade --wait" and stalls rollouts. With /healthz, a push endpoint is
  # ready from the time that it is first running or paused.
  readinessPath: /healthz

# For every pod. An endpoint, defaults, broker, supervisor and demo also take each of these keys.
pods:
  nodeSelector: {}
  tolerations: []
  affinity: {}
  topologySpreadConstraints: []
  priorityClassName: ""
  podLabels: {}
  podAnnotations: {}

# The image's user. Set these to null where the cluster assigns ids, as OpenShift does.
securityContext:
  runAsUser: 1000
  runAsGroup: 1000
  fsGroup: 1000

broker:
  # A Secret with AES_BROKER_USER and AES_BROKER_PASSWORD. Without one, the built-in broker gets a
  # generated login, and an external one is used without a login.
  existingSecret: ""
  external:
    # Such as stomp://rabbitmq:61613; several, with commas, for failover. There is then no built-in broker.
    url: ""
    # What all its clients need, such as AES_QUEUE_TYPE. Also secretEnv, files, binaryFiles and secretFiles.
    env: {}
  # The built-in broker's settings. Also secretEnv, files, binaryFiles and secretFiles.
  env: {}
  resources:
    requests: { cpu: 100m, memory: 256Mi }
    limits: { memory: 1Gi }
  backups:
    # A claim of yours for the backups of AES_BACKUP_EVERY. Without it, they lie on the store's own volume.
    existingClaim: ""
  # Keeps the pod and its volumes but stops the broker, so that a damaged store can be replaced.
  maintenance: false
  # Kubernetes lets no upgrade change these. Use block storage: SQLite is not safe on NFS.
  storage:
    size: 10Gi
    # By default, the cluster's default class.
    className: ""
  service:
    type: ClusterIP
    annotations: {}
    # Such as { name: stomp-tls, port: 61612 }.
    extraPorts: []

supervisor:
  # A Secret with AES_ADMIN_TOKEN, which opens the console and the broker's API. By default, generated.
  existingSecret: ""
  # A Secret with a different token for each endpoint, under the endpoint's name. By default, generated.
  existingTokensSecret: ""
  # Also secretEnv, files, binaryFiles and secretFiles. Every endpoint gets the AES_HISTORY that is set here.
  env: {}
  # A new pod asks the supervisor whether it is paused, and else the broker what its predecessor was told.
  # While neither can say, it waits: for ever, or with a duration such as 60s for that long.
  startWait: true
  resources:
    requests: { cpu: 50m, memory: 128Mi }
    limits: { memory: 1Gi }
  # For pauses, users, the trace and the history, which gets half of it unless AES_HISTORY_SIZE is set.
  storage:
    size: 1Gi
    className: ""
  service:
    type: ClusterIP
    annotations: {}
    extraPorts: []

# A shop and a warehouse, which endpoints reach as demo:8081.
demo:
  enabled: false
  # Adds the endpoints that carry orders and customers between the two.
  endpoints: true
  env: {}
  resources:
    requests: { cpu: 25m, memory: 128Mi }
    limits: { memory: 256Mi }
  # The shop must never reuse an order's id.
  storage:
    size: 1Gi
    className: ""

# For the console.
ingress:
  enabled: false
  host: ""
  className: ""
  annotations: {}
  # The Secret with the host's certificate. Without TLS, the admin token travels in the clear.
  tlsSecret: ""

# Lets only the release's own pods in, and the peers listed here. It does not limit what pods call.
networkPolicy:
  enabled: false
  # Each is a list such as [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: monitoring } } }].
  consoleFrom: []
  metricsFrom: []
  brokerFrom: []
  # The senders to push endpoints. [{ ipBlock: { cidr: 0.0.0.0/0 } }, { namespaceSelector: {} }] is everyone.
  pushFrom: []

# Endpoints with replicas then lose one pod at a time.
podDisruptionBudget:
  enabled: false
  # With 0, the drain of the built-in broker's node waits until you delete the pod yourself.
  brokerMaxUnavailable: 0

# These two need the Prometheus Operator. Their labels are what your Prometheus selects by.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
