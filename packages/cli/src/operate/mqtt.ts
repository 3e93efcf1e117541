import { SetupError } from '@seriatim/store';
import { type Command, Option } from 'commander';

export const URL_VARIABLE = 'SERIATIM_MQTT_URL';
export const PASSWORD_VARIABLE = 'SERIATIM_MQTT_PASSWORD';

export interface MqttFlags {
  mqttUrl: string;
  username?: string;
  password?: string;
}

export function withMqttFlags(command: Command): Command {
  return command
    .addOption(
      new Option('--mqtt-url <url>', "any node's MQTT address")
        .default('mqtt://127.0.0.1:1883')
        .env(URL_VARIABLE),
    )
    .option('--username <name>', 'the user to log in as')
    .addOption(new Option('--password <password>', 'its password').env(PASSWORD_VARIABLE));
}

export const withoutLogin = (url: string) => url.replace(/\/\/.*@/, '//');

export function cannotConnect({ mqttUrl }: MqttFlags, { message }: Error): SetupError {
  return new SetupError(
    `Cannot connect to ${withoutLogin(mqttUrl)} (${message}). Check --mqtt-url and the login.`,
  );
}
