import { setTimeout as sleep } from 'node:timers/promises';
import { Controller } from '@nestjs/common';
import { EventPattern, Payload } from '@nestjs/microservices';

@Controller()
export class OrdersController {
  // $share/DESTINATION:GROUP/FILTER. Nest would drop every message of `$destination/orders`.
  @EventPattern('$share/orders:default/orders/#')
  async work(@Payload() order: { ms?: number; fail?: boolean }) {
    // Put your own work here. Throw to refuse the message.
    console.log('started', JSON.stringify(order));
    await sleep(order.ms ?? 0);
    if (order.fail) throw new Error('out of stock');
    console.log('finished', JSON.stringify(order));
  }
}
