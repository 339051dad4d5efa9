import { Failure } from '../failures.ts';
import { LIMITS } from '../limits.ts';
import type { Cursor } from './cursor.ts';
import type { Expression } from './syntax.ts';
import { CONSTANTS, isTrue, joinText, textOf, type Value } from './values.ts';

/** Loosest first. */
const LEVELS = [/\|\||or\b/y, /&&|and\b/y, /[=!]=/y, /[<>]=?/y, /[+-]/y, /[*/%]/y];
const NUMBER = /^[+-]?\d+(?:\.\d+)?(?:e[+-]?\d+)?$/i;

/** Parses the rest of `%( … )`. */
export function parseExpression(cursor: Cursor, openedAt: number): Expression {
  let operators = 0;

  function token(pattern: RegExp): string | undefined {
    cursor.take(/\s+/y);
    return cursor.take(pattern);
  }

  function operatorOf(pattern: RegExp): string | undefined {
    const operator = token(pattern);
    if (operator) cursor.countPiece();
    if (operator && ++operators > LIMITS.operators) cursor.fail(`more than ${LIMITS.operators} operators`);
    return operator;
  }

  function binary(level: number): Expression {
    const pattern = LEVELS[level];
    if (!pattern) return unary();
    let left = binary(level + 1);
    for (let operator = operatorOf(pattern); operator; operator = operatorOf(pattern)) {
      left = { kind: 'binary', operator, left, right: binary(level + 1) };
    }
    return left;
  }

  function unary(): Expression {
    const operator = operatorOf(/[-!]|not\b/y);
    if (operator) return { kind: 'unary', operator, operand: unary() };
    const left = operand();
    return operatorOf(/\^/y) ? { kind: 'binary', operator: '^', left, right: unary() } : left;
  }

  function operand(): Expression {
    const start = cursor.position;
    if (token(/\(/y)) return group(start);
    const number = token(/\d+(?:\.\d+)?/y);
    if (number) return { kind: 'constant', value: Number(number) };
    const quote = token(/['"]/y);
    if (quote) return { kind: 'constant', value: cursor.takeUntil(quote, start) };
    if (token(/\$\{/y)) return { kind: 'variable', name: cursor.takeUntil('}', start) };
    const name = token(/\$\?|\$?[\p{L}\p{N}_][\p{L}\p{N}_.]*/uy);
    if (name === undefined) {
      if (cursor.next === '') cursor.close(')', openedAt);
      return cursor.fail('expected a number, a quoted text or a variable');
    }
    const value = CONSTANTS.get(name);
    return value === undefined ? { kind: 'variable', name: name.replace('$', '') } : { kind: 'constant', value };
  }

  function group(start: number): Expression {
    const expression = cursor.nested(() => binary(0));
    cursor.close(')', start);
    return expression;
  }

  return group(openedAt);
}

export async function evaluate(expression: Expression, read: (name: string) => Promise<Value>): Promise<Value> {
  if (expression.kind === 'constant') return expression.value;
  if (expression.kind === 'variable') return read(expression.name);
  const { operator } = expression;
  if (expression.kind === 'unary') {
    const operand = await evaluate(expression.operand, read);
    return operator === '-' ? -requireNumber(operand, operator) : !isTrue(operand);
  }
  const left = await evaluate(expression.left, read);
  if (operator === '&&' || operator === 'and') return isTrue(left) && isTrue(await evaluate(expression.right, read));
  if (operator === '||' || operator === 'or') return isTrue(left) || isTrue(await evaluate(expression.right, read));
  return apply(operator, left, await evaluate(expression.right, read));
}

const COMPARISONS: Readonly<Record<string, (order: number) => boolean>> = {
  '==': (order) => order === 0,
  '!=': (order) => order !== 0,
  '<': (order) => order < 0,
  '<=': (order) => order <= 0,
  '>': (order) => order > 0,
  '>=': (order) => order >= 0,
};

const ARITHMETIC: Readonly<Record<string, (left: number, right: number) => number>> = {
  '+': (left, right) => left + right,
  '-': (left, right) => left - right,
  '*': (left, right) => left * right,
  '/': (left, right) => left / right,
  '%': (left, right) => left % right,
  '^': (left, right) => left ** right,
};

function apply(operator: string, left: Value, right: Value): Value {
  const [x, y] = [numberOf(left), numberOf(right)];
  const numeric = x !== undefined && y !== undefined;
  const comparison = COMPARISONS[operator];
  if (comparison) return comparison(numeric ? x - y : compareText(textOf(left), textOf(right)));
  if (operator === '+' && !numeric && left !== null && right !== null) return joinText([left, right]);
  const result = ARITHMETIC[operator]?.(requireNumber(left, operator), requireNumber(right, operator));
  if (result === undefined || !Number.isFinite(result)) throw new Failure(`${x} ${operator} ${y} has no finite result`);
  return result;
}

export function compareText(left: string, right: string): number {
  return left < right ? -1 : Number(left > right);
}

function numberOf(value: Value): number | undefined {
  if (typeof value === 'number') return value;
  return typeof value === 'string' && NUMBER.test(value.trim()) ? Number(value) : undefined;
}

function requireNumber(value: Value, operator: string): number {
  const number = numberOf(value);
  if (number !== undefined) return number;
  throw new Failure(`${operator} needs a number, not ${value === null ? 'an unset variable' : `"${textOf(value)}"`}`);
}
