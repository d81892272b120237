import { Document, Scalar, visit } from 'yaml';

/** What YAML 1.1, which Helm and kubectl read, refuses or takes for a line break. */
const UNSAFE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** YAML in which every text stays that text. Plain files stand as blocks, so that a person can edit them. */
export function toYaml(content: object): string {
  const document = new Document(content, { compat: 'yaml-1.1', aliasDuplicateObjects: false });
  visit(document, {
    Scalar(role, node): void {
      if (typeof node.value !== 'string') return;
      const text = node.value;
      if (role === 'key') node.type = /^[A-Za-z][\w./-]*$/.test(text) ? undefined : Scalar.QUOTE_DOUBLE;
      else node.type = /^\S.*\n/.test(text) && text.search(UNSAFE) < 0 ? Scalar.BLOCK_LITERAL : Scalar.QUOTE_DOUBLE;
    },
  });
  return document
    .toString({ lineWidth: 0, doubleQuotedAsJSON: true })
    .replace(UNSAFE, (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`);
}
