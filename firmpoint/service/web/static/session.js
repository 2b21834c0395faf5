/** Who is signed in. The key lasts as long as the tab. The API enforces roles; here they only hide buttons. */

const KEY = "firmpoint.key";
const ROLES = ["viewer", "operator", "admin"];

export const session = {
  caller: null,

  get key() {
    return sessionStorage.getItem(KEY);
  },

  set key(key) {
    this.caller = null;
    if (key) sessionStorage.setItem(KEY, key);
    else sessionStorage.removeItem(KEY);
  },

  may(role) {
    return ROLES.indexOf(this.caller?.role) >= ROLES.indexOf(role);
  },
};
