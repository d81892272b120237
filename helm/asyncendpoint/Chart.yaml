apiVersion: v2
name: asyncendpoint
description: Links business systems that only offer web services, through a durable queue
type: application
version: 0.1.0
appVersion: "0.1.0"
kubeVersion: ">=1.25.0-0"
keywords: [soap, stomp, queue, integration]
