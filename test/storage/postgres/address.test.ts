import { inspect } from 'node:util';
import { expect } from 'chai';
import { parseAddress } from '../../../storage/postgres/address.js';

describe('a PostgreSQL URL', () => {
  it('gives the driver one URL for each host, and messages a location without the login', () => {
    expect(
      parseAddress(
        'postgresql://u:s%40cret@a:1,[::1]:2/db?schema=s&sslmode=disable&query_timeout=2',
      ),
    ).to.deep.equal({
      location: 'postgres://a:1,[::1]:2/db?schema=s',
      hosts: [
        { name: 'a:1', url: 'postgres://u:s%40cret@a:1/db?sslmode=disable' },
        { name: '[::1]:2', url: 'postgres://u:s%40cret@[::1]:2/db?sslmode=disable' },
      ],
      schema: 's',
      connectMilliseconds: 5000,
      queryMilliseconds: 2000,
    });
  });

  it('keeps a password parameter out of the location', () => {
    expect(parseAddress('postgres://a/db?password=secret').location).to.equal('postgres://a/db');
  });

  for (const rest of [
    '//u:1/secret@a/db',
    '//u:1?secret@a/db',
    '//u:secret#@a/db',
    '//u:secret%@a/db',
    '//u:secret/db',
    '//u:secret@a,/db',
    '//u:secret@a:99999/db',
    '//a/db?password=x&secret',
    '//u:secret@a/db?schema=a"b',
    '//u:secret@a/db?connect_timeout=soon',
    '//u:secret@a/db?target_session_attrs=any',
    'u:secret@a',
  ]) {
    it(`refuses postgres:${rest} without repeating it`, () => {
      expect(() => parseAddress(`postgres:${rest}`))
        .to.throw()
        .that.includes({ code: 'INVALID_CONFIG' })
        .and.satisfies((error: Error) => !inspect(error).includes('secret'));
    });
  }
});
