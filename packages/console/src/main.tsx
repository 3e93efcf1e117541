import 'uplot/dist/uPlot.min.css';
import './styles/base.css';
import './styles/layout.css';
import './styles/controls.css';
import './styles/guide.css';
import './styles/sequence.css';
import './styles/timeline.css';
import { render } from 'preact';
import { App } from './app.js';

render(<App />, document.body);
