import { checkRecipe } from './recipe.js';
import { recipeFile } from './trial.js';

checkRecipe({
  name: 'MQTT.js',
  command: () => [process.execPath, recipeFile('mqttjs/worker.js')],
  atOnce: 4,
});
