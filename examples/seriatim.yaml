# The file that `npm start` uses. Any flag of `seriatim start` can go here too, in camelCase:
# httpPort: 8080

destinations:
  # Workers subscribe to $share/orders:default/orders/# at QoS 1.
  orders:
    topics: [orders/#] # captures what is published here, such as {"orderId":"A","version":1}
    mode: standard # strictly by sequence number, from 1
    key: json:orderId # each order is kept in order, and holds up no other
    sequence: json:version
    gapTimeout: 30s # how long to wait for a missing version
    onGap: skip # then go on without it
    history: { keep: 7d, maxBytes: 256MB } # for `seriatim history orders` and `seriatim replay orders`
    groups:
      default: { minQos: 1 } # QoS 0 cannot keep order, so it is refused
