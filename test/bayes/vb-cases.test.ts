import { describeFitCases } from '../support/conformance.js';

describeFitCases('vb-');
