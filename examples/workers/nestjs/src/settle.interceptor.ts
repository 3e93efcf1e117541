import type { CallHandler, ExecutionContext, NestInterceptor } from '@nestjs/common';
import type { MqttContext } from '@nestjs/microservices';
import type { MqttClient } from 'mqtt';
import { tap } from 'rxjs';

/** Settles a message when its handler returns, and refuses it when the handler throws. */
export class SettleInterceptor implements NestInterceptor {
  constructor(private readonly client: () => MqttClient) {}

  intercept(context: ExecutionContext, next: CallHandler) {
    const packet = context.switchToRpc().getContext<MqttContext>().getPacket();
    const token = packet.properties?.userProperties?.['seriatim-token'];
    if (!token) return next.handle(); // a message of an ordinary subscription
    return next.handle().pipe(
      tap({
        complete: () => this.client().publish(`$ack/${token}`, '', { qos: 1 }),
        error: (error) => this.client().publish(`$nack/${token}`, String(error), { qos: 1 }),
      }),
    );
  }
}
