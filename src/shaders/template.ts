type Hole = string | number | readonly string[];

/** Tags WGSL text. A hole of several lines, or a list of them, takes the indentation of the line that it stands on. */
export function wgsl(parts: TemplateStringsArray, ...holes: Hole[]): string {
  let text = parts[0];
  holes.forEach((hole, n) => {
    const line = text.slice(text.lastIndexOf('\n') + 1);
    const indent = line.slice(0, line.length - line.trimStart().length);
    const filling = typeof hole === 'object' ? hole.filter(Boolean).join('\n') : String(hole);
    const leavesBlankLine = !filling && line === indent && parts[n + 1].startsWith('\n');
    if (leavesBlankLine) text = text.slice(0, Math.max(0, text.length - line.length - 1));
    text += filling.replaceAll('\n', `\n${indent}`) + parts[n + 1];
  });
  return text.trim();
}

/** How many neighbouring floats a lane handles at once. */
export type Width = 1 | 4;

export function floatType(width: Width): string {
  return width === 4 ? 'vec4f' : 'f32';
}

/** The sum of the components of `value`. */
export function total(value: string, width: Width): string {
  return width === 4 ? `dot(${value}, vec4f(1.0))` : value;
}
