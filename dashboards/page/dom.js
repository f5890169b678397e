// Text reaches the page only through this module, which never parses it as markup.

/**
 * The element with this id, which must be of this type.
 * @template {HTMLElement} T
 * @param {string} id
 * @param {new () => T} type
 * @returns {T}
 */
export function find(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`#${id} is not a ${type.name}`);
  return found;
}

/**
 * @param {string} tag
 * @param {string} className
 * @param {...(Node | string)} children
 * @returns {HTMLElement}
 */
export function create(tag, className, ...children) {
  const created = document.createElement(tag);
  created.className = className;
  created.append(...children);
  return created;
}

/**
 * Leaves unchanged text alone, so that a screen reader does not repeat it and a selection lasts.
 * @param {string} id
 * @param {string} text
 */
export function setText(id, text) {
  const target = find(id, HTMLElement);
  if (target.textContent !== text) target.textContent = text;
}

/**
 * Leaves children that read the same alone, so that they keep the focus.
 * @param {string} id
 * @param {HTMLElement[]} children
 */
export function setChildren(id, children) {
  const { children: old } = find(id, HTMLElement);
  children.forEach((child, index) => {
    if (!old[index]) find(id, HTMLElement).append(child);
    else if (!old[index].isEqualNode(child)) old[index].replaceWith(child);
  });
  while (old.length > children.length) old[children.length].remove();
}

/**
 * @param {string} id
 * @param {boolean} shown
 */
export function show(id, shown) {
  find(id, HTMLElement).hidden = !shown;
}
