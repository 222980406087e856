// Drifting memberships on the synthetic network of Ho (2014), beside the error that he published.
import { hold, runExample } from './bounds.js';

const after = await runExample('drifting-memberships.js');
hold('membership error with 4 clusters', after('4 clusters: membership error '), '<', 0.0266);
