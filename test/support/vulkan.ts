export { useSoftwareVulkan as default } from './swiftshader.js';
