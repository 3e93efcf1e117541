// A container of the built image. `buildah run` applies the image's user, directory and variables,
// but neither its entry point nor its health check, so those are read from the image.
import { releaseLater } from '@seriatim/testkit';
import { IMAGE } from './build.js';
import { buildah, ISOLATION, startBuildah } from './tools.js';

export async function createContainer() {
  const { config } = JSON.parse(await buildah('inspect', '--type', 'image', IMAGE)).Docker;
  const name = await buildah('from', '--pull-never', IMAGE);
  releaseLater(() => buildah('rm', name));
  const run = (options, command) => ['run', ...ISOLATION, ...options, name, '--', ...command];

  return {
    config,
    /** Where its files are on this machine. */
    root: await buildah('mount', name),
    /** Returns a command's output, or throws with it. */
    output: (...command) => buildah(...run([], command)),
    /** `options` are those of `buildah run`. */
    start: (options, args) => startBuildah(...run(options, [...config.Entrypoint, ...args])),
    /** Returns the health check's exit code. */
    async checkHealth(options) {
      const [form, ...command] = config.Healthcheck.Test;
      if (form !== 'CMD') throw new Error(`The health check must be a list of arguments, and not ${form}.`);
      return (await startBuildah(...run(options, command)).finished()).code;
    },
  };
}
