# The settings for the recipes in this folder: npm start -- --config examples/workers/seriatim.yaml
destinations:
  orders:
    topics: [orders/#]
    mode: standard
    key: json:orderId
    sequence: json:version
    groups:
      default:
        ack: explicit # PUBACK settles nothing. A worker answers on $ack/TOKEN or $nack/TOKEN
        minQos: 1 # a subscription at QoS 0 cannot keep order, so it is refused
